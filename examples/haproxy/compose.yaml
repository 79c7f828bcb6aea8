# Replicas that share the instance name "web" become its SRV records.
version: "3"
services:
  web:
    image: busybox
    command: sh -c 'hostname > /tmp/index.html && exec httpd -f -h /tmp'
    stop_signal: SIGKILL
    expose: ["80"]
    labels:
      dnssd._http.port: "80"
      dnssd._http.instance: web
