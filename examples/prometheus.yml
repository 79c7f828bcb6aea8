# Prometheus asks the system's resolver, which must know the zone: see docs/resolvers.md.
global:
  scrape_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: ddnssd
    static_configs:
      - targets: ["127.0.0.1:9218"]

  # Every container with the labels dnssd._prom-exp.port=9100 and dnssd._prom-exp.instance=app.
  - job_name: app
    dns_sd_configs:
      - names: [app._prom-exp._tcp.dnssd.internal]
        refresh_interval: 5s
