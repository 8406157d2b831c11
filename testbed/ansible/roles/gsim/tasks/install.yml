---
- name: Install the radio drivers
  ansible.builtin.apt:
    name: "{{ gsim_driver_packages }}"
    install_recommends: false
    cache_valid_time: 86400
  when: gsim_driver_packages | length > 0

- name: Install gsim
  when: gsim_package | length > 0
  block:
    - name: Copy the package
      ansible.builtin.copy:
        src: "{{ gsim_package }}"
        dest: /var/cache/gsim-nd.deb
        mode: "0644"
      register: gsim_copied

    # A rebuilt package keeps its version number, so apt would take it for the installed one.
    - name: Remove an earlier build # noqa: no-handler
      ansible.builtin.command: dpkg --remove gsim-nd
      changed_when: true
      when: gsim_copied is changed

    - name: Install the package
      ansible.builtin.apt:
        deb: /var/cache/gsim-nd.deb
        install_recommends: false
