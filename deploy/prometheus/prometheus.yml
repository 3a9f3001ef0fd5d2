# Runs as it is, or merge its two sections into your own file. The alerts rely on the job's name.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: windspread
    scrape_interval: 15s
    static_configs:
      # One target for each process.
      - targets: ["127.0.0.1:9477"]
