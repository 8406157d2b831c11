---
- name: Note what other hosts need to know of this one
  ansible.builtin.set_fact:
    gsim_node_id: "{{ gsim_id }}"
    gsim_scrape_target: "{{ gsim_scrape_address }}:{{ gsim_port }}"

- name: Check that no two nodes share an id
  ansible.builtin.assert:
    that: gsim_ids | unique | length == gsim_ids | length
    fail_msg: "two hosts have the same gsim_id: {{ dict(ansible_play_hosts | zip(gsim_ids)) }}"
    quiet: true
  vars:
    gsim_ids: "{{ ansible_play_hosts | map('extract', hostvars, 'gsim_node_id') | map('int') | list }}"

- name: Make the folders
  ansible.builtin.file:
    path: "{{ item.path }}"
    owner: "{{ item.owner | default(omit) }}"
    state: directory
    mode: "0755"
  loop:
    - path: "{{ gsim_config_dir }}"
    - path: "{{ gsim_records_dir }}"
      owner: "{{ gsim_user }}"

- name: Copy the key
  ansible.builtin.copy:
    src: "{{ gsim_key_file }}"
    dest: "{{ gsim_host_key_file }}"
    owner: "{{ gsim_user }}"
    mode: "0400"
  diff: false
  when: gsim_key_file | length > 0

# Facts that are set once go to every host, so all get the same time.
- name: Choose the common start time # noqa: run-once[task]
  ansible.builtin.set_fact:
    gsim_start_unix_s: >-
      {{ (gsim_start_at | string | replace(' ', 'T') | to_datetime('%Y-%m-%dT%H:%M:%S%z')).timestamp() | int
         if gsim_start_at else now().timestamp() | int + gsim_start_delay_s | int }}
  run_once: true

- name: Write the config, if gsim accepts it
  ansible.builtin.template:
    src: node.yaml.j2
    dest: "{{ gsim_config_file }}"
    mode: "0644"
    validate: "{{ gsim_binary | quote }} check %s"

- name: Write the Prometheus targets # noqa: run-once[task]
  ansible.builtin.template:
    src: targets.json.j2
    dest: "{{ gsim_targets_file }}"
    mode: "0644"
  delegate_to: localhost
  become: false
  run_once: true
