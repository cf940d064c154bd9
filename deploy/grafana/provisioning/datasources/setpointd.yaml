apiVersion: 1

datasources:
  - name: setpointd
    uid: setpointd
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    user: grafana
    jsonData:
      dbName: setpointd
      httpMode: GET
    secureJsonData:
      password: $INFLUX_READ_PASSWORD
