---
- name: Stop the daemon under systemd
  ansible.builtin.systemd:
    name: gsim@{{ gsim_instance }}
    state: stopped
  when: gsim_use_systemd | bool

- name: Stop the daemon without systemd
  ansible.builtin.command:
    argv: [
      /sbin/start-stop-daemon, --stop, --retry=TERM/30/KILL/5, --remove-pidfile,
      "--pidfile={{ gsim_pid_file }}", "--user={{ gsim_user }}", --name=gsim,
    ]
  register: gsim_stopped
  # 1 says that nothing was running.
  failed_when: gsim_stopped.rc > 1
  changed_when: gsim_stopped.rc == 0
  when: not gsim_use_systemd | bool
