# Scrapes the daemons or the emulation that targets/*.yml list.
global:
  scrape_interval: 2s
  scrape_timeout: 2s
  evaluation_interval: 2s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: gsim
    file_sd_configs:
      - files: [targets/*.yml, targets/*.json]
