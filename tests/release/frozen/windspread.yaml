# Every key of the first release, none at its default. `password_file` excludes `password_env`.
mqtt:
  host: broker.example
  port: 8884
  prefix: grid/wind
  max_message_bytes: 131072
  client_id: control-room
  protocol: 3.1.1
  keepalive: 45s
  username: windspread
  password_env: WINDSPREAD_PASSWORD
  tls: {ca_file: ca.pem, cert_file: client.pem, key_file: client.key, verify: false}
http: {host: localhost, port: 9478}
state_dir: kept
refit: {at: "04:30", time_limit: 30m, jobs: 2}
retention: 104w
log: {level: warning, format: json}
fleets:
  north:
    step: 1h
    grid_offset: 30m
    sites:
      alpha: {capacity_mw: 148.3}
      NO: {capacity_mw: 799.1}
    regions: {coast: [alpha, NO]}
    model: joint
    window: 180d
    levels: [0.1, 0.5, 0.9]
    scenarios: {count: 500, reduced: 5, encoding: npy, reduction: tails}
    reserve: {confidence: [0.9]}
    ramps: [{size: 0.3, within: 4h, direction: down}]
    components: auto
    other_products: true
    products:
      day_ahead: {}
      intraday:
        model: refined
        window: 90d
        levels: [0.05, 0.95]
        scenarios: {count: 200, reduced: 4, encoding: json, reduction: kmeans}
        reserve: {confidence: [0.8, 0.999]}
        ramps: [{size: 0.15, within: 2h, direction: up}]
        components: 3
        other_products: false
    read:
      timezone: Asia/Kolkata
      site: alpha
      map: {actual: Measured}
      where: Fuel=Wind
      date_order: dmy
      stamps: end
      step: 15m
      unit: kW
      capacity: {alpha: 148.3}
      issue_time: "11:00"
      repeats: last
      decimal: comma
      encoding: cp1252
      sheet: Data
