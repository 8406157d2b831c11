---
# The host's name in the inventory, made safe for a file and a systemd instance.
gsim_instance: "{{ inventory_hostname | regex_replace('[^A-Za-z0-9_.-]', '_') }}"
gsim_config_file: "{{ gsim_config_dir }}/{{ gsim_instance }}.yaml"
gsim_host_key_file: "{{ gsim_config_dir }}/{{ gsim_instance }}.key"
gsim_records_dir: "{{ gsim_state_dir }}/records/{{ gsim_experiment }}/{{ gsim_instance }}"
gsim_pid_file: "{{ gsim_run_dir }}/{{ gsim_instance }}.pid"
gsim_log_file: "{{ gsim_run_dir }}/{{ gsim_instance }}.log"
gsim_collected_dir: "{{ gsim_results_dir }}/{{ gsim_experiment }}"
gsim_uses_uhd: "{{ gsim_driver_packages | select('search', 'uhd') | list | length > 0 }}"
gsim_device_groups: [dialout, plugdev, usrp]
