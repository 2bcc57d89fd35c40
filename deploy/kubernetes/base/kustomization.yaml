# One daemon for every pairing. Put GCN's credentials in secrets/, which git ignores, and your
# broker in pjoint.toml. A change to either restarts the daemon at the next `kubectl apply -k`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [statefulset.yaml, service.yaml]

labels:
  - pairs:
      app.kubernetes.io/name: pjoint
      app.kubernetes.io/instance: pjoint
    includeSelectors: true

images:
  - name: pjoint
    newName: pjoint # where you pushed it
    newTag: 0.3.0

configMapGenerator:
  - name: pjoint
    files: [pjoint.toml]

secretGenerator:
  - name: pjoint
    files: [secrets/gcn-client-id, secrets/gcn-client-secret]
