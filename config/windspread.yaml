# An example to copy. Only `fleets` is required, with each fleet's step, sites and products.
# Keys outside `fleets` show their defaults, unless they are commented out. docs/configuration.md lists every key.
# Check your copy with: windspread check -c windspread.yaml

mqtt:
  host: 127.0.0.1
  port: 1883
  prefix: windspread          # the first level of every topic
  max_message_bytes: 262144   # answers are split to fit; keep it within your broker's limit
  # username: windspread
  # password_file: password   # or password_env: the name of a variable that holds it
  # tls:                      # or `tls: true` to trust the system's authorities
  #   ca_file: ca.pem
  #   cert_file: client.pem   # only if the broker wants a client certificate
  #   key_file: client.key

http:                         # /metrics, /healthz, /readyz, the API, and the console at /
  host: 127.0.0.1
  port: 9477
  # allowed_hosts: [localhost]  # advised: the names that a browser may use. An IP address always passes
  # web_config_file: web.yml    # users and TLS, as for Prometheus

state_dir: state              # history and models; like every path here, relative to this file

answers:                      # the record of published quantiles, for each fleet
  keep: 90d
  max_mb: 1000

fleets:
  north:
    step: 1h                  # the length of one interval
    sites:
      alpha: {capacity_mw: 148.3}
      bravo: {capacity_mw: 799.1}
      charlie: {capacity_mw: 60}
      # roofs: {capacity_mw: 90, kind: solar}
      # town: {kind: demand}  # adds the area net_load
    regions:                  # each gets a distribution of its own, as does `total`
      coast: [alpha, bravo]
    # meters:                 # a plant's own samples in place of actuals; `windspread listen` prints these lines
    #   - {site: alpha, topic: plant/alpha/power, unit: kW}
    # inbox: {path: drop}     # a folder where a vendor's files land
    # values: true            # bare numbers for an HMI

    # From here to `products`, keys hold for every product that does not set them itself.
    model: refined            # or joint: one Gaussian mixture over all sites
    window: 365d              # how much history a fit uses
    levels: [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]  # non-exceedance: 0.1 is the low one
    scenarios:
      count: 1000
      reduced: 10
      encoding: json          # or npy, which is smaller and quicker to read
    reserve:
      confidence: [0.975, 0.99]
    ramps:                    # size is a share of the area's capacity
      - {size: 0.1, within: 1h}
      - {size: 0.3, within: 4h, direction: down}

    products:                 # one for each forecast feed
      day_ahead: {}
      intraday:
        scenarios: {count: 200}
      live:                   # the next hours, issued anew with every measurement
        follows: [day_ahead, intraday]
        horizon: 12h
