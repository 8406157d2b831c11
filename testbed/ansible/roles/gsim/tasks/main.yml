---
- name: Check the experiment's name
  ansible.builtin.assert:
    that: gsim_experiment | string is match('[A-Za-z0-9][A-Za-z0-9_.-]*$')
    fail_msg: gsim_experiment names a folder; use only letters, digits, dots, dashes and underscores
    quiet: true
  tags: always

# Ansible's service_mgr fact also names a systemd that is installed but not running.
- name: See whether systemd is running
  ansible.builtin.stat:
    path: /run/systemd/system
  register: gsim_systemd_dir
  tags: always

- name: Install
  ansible.builtin.import_tasks: install.yml
  tags: install

- name: Configure
  ansible.builtin.import_tasks: configure.yml
  tags: start

- name: Start
  ansible.builtin.import_tasks: start.yml
  tags: start

- name: Wait for the experiment to end
  ansible.builtin.pause:
    seconds: "{{ [(gsim_start_unix_s | default(gsim_now_s) | int) + (gsim_duration_s | int) - (gsim_now_s | int), 1] | max }}"
  vars:
    gsim_now_s: "{{ now().timestamp() }}"
  tags: wait

- name: Stop
  ansible.builtin.import_tasks: stop.yml
  tags: stop

- name: Collect
  ansible.builtin.import_tasks: collect.yml
  tags: collect
