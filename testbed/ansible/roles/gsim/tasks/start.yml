---
- name: Stop the daemon of an earlier experiment
  ansible.builtin.import_tasks: stop.yml

- name: Start the daemon under systemd
  ansible.builtin.systemd:
    name: gsim@{{ gsim_instance }}
    state: started
  when: gsim_use_systemd | bool

- name: Start the daemon without systemd
  when: not gsim_use_systemd | bool
  block:
    - name: Make the folder for its process id and log
      ansible.builtin.file:
        path: "{{ gsim_run_dir }}"
        state: directory
        mode: "0755"

    - name: Run it in the background until it is ready
      ansible.builtin.command:
        argv: [
          /sbin/start-stop-daemon, --start, --background, --notify-await, --notify-timeout=180,
          --make-pidfile, "--pidfile={{ gsim_pid_file }}", "--output={{ gsim_log_file }}",
          "--chuid={{ gsim_user }}", "--startas={{ gsim_binary }}", --, run, "{{ gsim_config_file }}",
        ]
      changed_when: true

- name: Warn of a late start
  ansible.builtin.debug:
    msg: The daemon was ready only after the common start time. Raise gsim_start_delay_s.
  when: now().timestamp() > gsim_start_unix_s | int
