apiVersion: v1
kind: Service
metadata:
  name: pjoint
spec:
  clusterIP: None
  publishNotReadyAddresses: true # the metrics matter most when the daemon is not ready
  ports:
    - name: http
      port: 8000
      targetPort: http
    - name: pages
      port: 8080
      targetPort: pages
