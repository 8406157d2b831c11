---
# The package that `make deb` built. Empty where gsim is installed by other means.
gsim_package: ""
# For example soapysdr-module-uhd or soapysdr-module-hackrf.
gsim_driver_packages: []
# The images that hosts with a UHD driver download, as a pattern of `uhd_images_downloader --types`. Empty skips that.
gsim_uhd_images: b2xx|x3xx

# A node's config is this file from `gsim init`, then gsim_settings, then gsim_host_settings.
gsim_base_config: ""
gsim_settings: {}
gsim_host_settings: {}
gsim_id: "{{ (groups.vehicles | default([]) + groups.rsus | default([])).index(inventory_hostname) + 1 }}"
# A file on the controller with the network's shared key.
gsim_key_file: ""

gsim_experiment: experiment
# Discovery starts at this UTC time, or else gsim_start_delay_s after the configs are written.
gsim_start_at: ""
gsim_start_delay_s: 90
gsim_duration_s: 60

# Prometheus on another machine needs this to be the host's own address, or 0.0.0.0.
gsim_listen_address: 127.0.0.1
gsim_port: 9184
gsim_scrape_address: >-
  {{ ansible_host | default(inventory_hostname) if gsim_listen_address == '0.0.0.0' else gsim_listen_address }}

# On the controller.
gsim_results_dir: "{{ inventory_dir }}/results"
gsim_targets_file: "{{ playbook_dir }}/../prometheus/targets/lab.json"

# Hosts without systemd, such as containers, get start-stop-daemon. Only they may change the rest.
gsim_use_systemd: "{{ gsim_systemd_dir.stat.exists }}"
gsim_binary: /usr/bin/gsim
gsim_user: gsim
gsim_config_dir: /etc/gsim
gsim_state_dir: /var/lib/gsim
gsim_run_dir: /run/gsim
