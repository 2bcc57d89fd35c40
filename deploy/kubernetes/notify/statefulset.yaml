apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pjoint-notify
spec:
  serviceName: pjoint-notify # no such service is made, since the notifier has no port
  replicas: 1 # a second would send every message again
  podManagementPolicy: Parallel # so that an update can replace a pod that never became ready
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # a service named kafka would set KAFKA_* variables
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        # It has no route to probe. If the broker is down at its start it exits, and is restarted.
        - name: notify
          image: pjoint
          args: [listen, --state, /state]
          env:
            - name: PJOINT_CONFIG
              value: /etc/pjoint/pjoint.toml
            - name: PJOINT_NOTIFY_FILE
              value: /etc/pjoint-secrets/addresses
            - name: PJOINT_LINK # where people reach the pages, such as https://pjoint.example.org
              value: ""
          resources:
            requests: {cpu: 25m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: settings, mountPath: /etc/pjoint, readOnly: true}
            - {name: secrets, mountPath: /etc/pjoint-secrets, readOnly: true}
      volumes:
        - name: settings
          configMap:
            name: pjoint-notify
        - name: secrets
          secret:
            secretName: pjoint-notify
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 1Gi # it needs a few MB, but few providers make a smaller volume
