---
# Copy this file and name your own hosts. roles/gsim/defaults/main.yml lists every variable.
all:
  vars:
    gsim_package: "{{ playbook_dir }}/../../target/debian/gsim-nd_0.2.0_amd64.deb"
    gsim_driver_packages: [soapysdr-module-uhd]
    # gsim init --radio b210 --out vehicle.yaml
    gsim_base_config: "{{ inventory_dir }}/vehicle.yaml"
    # head -c 32 /dev/urandom | base64 > lab.key
    gsim_key_file: "{{ inventory_dir }}/lab.key"
    gsim_settings:
      discovery: {algorithm: gsim}
      # Make this true only with cabled radios or a licence.
      radio: {transmit: false}

vehicles:
  hosts:
    car-1.example: {gsim_id: 1}
    car-2.example:
      gsim_id: 2
      gsim_host_settings:
        radio: {tx_gain_db: 40}

rsus:
  vars:
    # gsim init --role rsu --radio b210 --out rsu.yaml
    gsim_base_config: "{{ inventory_dir }}/rsu.yaml"
  hosts:
    mast.example: {gsim_id: 100}
