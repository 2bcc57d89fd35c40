apiVersion: v1
kind: Service
metadata:
  name: pjoint-fetch
spec:
  clusterIP: None
  publishNotReadyAddresses: true # the metrics matter most when the follower is not ready
  ports:
    - name: http
      port: 8000
      targetPort: http
