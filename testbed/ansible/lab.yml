---
# One experiment from start to end. Tags pick its steps: install, start, wait, stop, collect.
- name: Run a neighbour discovery experiment
  hosts: vehicles:rsus
  become: "{{ gsim_become | default(true) }}"
  gather_facts: false
  roles:
    - gsim
