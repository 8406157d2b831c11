---
- name: List the records
  ansible.builtin.find:
    paths: "{{ gsim_records_dir }}"
    recurse: true
  register: gsim_records
  failed_when: gsim_records.matched == 0

# Records are readable by all, and with become a fetch would hold each whole file in memory.
- name: Fetch the records
  ansible.builtin.fetch:
    src: "{{ item }}"
    dest: "{{ gsim_collected_dir }}/{{ gsim_instance }}/{{ item | relpath(gsim_records_dir) }}"
    flat: true
  loop: "{{ gsim_records.files | map(attribute='path') | list }}"
  become: false
