---
# Four hosts that are network namespaces of this machine. run.sh makes them.
all:
  vars:
    scratch: "{{ lookup('ansible.builtin.env', 'GSIM_REHEARSAL') }}"
    ansible_connection: local
    ansible_python_interpreter: "{{ scratch }}/{{ inventory_hostname }}/python"
    gsim_become: false
    gsim_use_systemd: false
    gsim_user: nobody
    gsim_binary: "{{ scratch }}/gsim"
    gsim_config_dir: "{{ scratch }}/{{ inventory_hostname }}/etc"
    gsim_state_dir: "{{ scratch }}/{{ inventory_hostname }}/state"
    gsim_run_dir: "{{ scratch }}/{{ inventory_hostname }}/run"
    gsim_results_dir: "{{ scratch }}/results"
    gsim_targets_file: "{{ scratch }}/results/targets.json"

    gsim_experiment: rehearsal
    gsim_start_delay_s: 20
    gsim_listen_address: "{{ ansible_host }}"
    gsim_key_file: "{{ scratch }}/lab.key"
    gsim_base_config: "{{ scratch }}/from-air/{{ inventory_hostname }}.yaml"
    gsim_settings:
      radio:
        device: driver=gsim,air=tcp:192.0.2.1:9185,node={{ inventory_hostname }},key_file={{ gsim_host_key_file }}

vehicles:
  hosts:
    car-1: {ansible_host: 192.0.2.11}
    car-2: {ansible_host: 192.0.2.12}
    car-3: {ansible_host: 192.0.2.13}

rsus:
  hosts:
    mast: {ansible_host: 192.0.2.14}
