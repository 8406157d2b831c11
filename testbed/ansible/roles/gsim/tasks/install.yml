---
- name: Install the radio drivers
  ansible.builtin.apt:
    # No Soapy module depends on uhd-host, which holds the udev rule, the socket buffer sizes and the downloader.
    name: "{{ gsim_driver_packages + (['uhd-host'] if gsim_uses_uhd else []) }}"
    install_recommends: false
    cache_valid_time: 86400
  when: gsim_driver_packages | length > 0

- name: Download UHD's firmware and FPGA images
  ansible.builtin.command:
    argv: [uhd_images_downloader, --types, "{{ gsim_uhd_images }}"]
  register: gsim_images
  changed_when: "'.zip' in gsim_images.stdout"
  when: gsim_uses_uhd and gsim_uhd_images | length > 0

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

# The package does this itself.
- name: Put the account in its device groups
  when: gsim_package | length == 0 and gsim_user == 'gsim'
  block:
    - name: Create the groups
      ansible.builtin.group:
        name: "{{ item }}"
        system: true
      loop: "{{ gsim_device_groups }}"

    - name: Add the account to them
      ansible.builtin.user:
        name: gsim
        system: true
        home: "{{ gsim_state_dir }}"
        shell: /usr/sbin/nologin
        groups: "{{ gsim_device_groups }}"
        append: true
