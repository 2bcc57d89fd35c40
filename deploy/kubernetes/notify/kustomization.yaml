# The notifier, which tells people of each event. One serves all the daemons that share an alerts
# topic. Put your broker in pjoint.toml, and the addresses in secrets/addresses, which git ignores.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [statefulset.yaml]

labels:
  - pairs:
      app.kubernetes.io/name: pjoint-notify
    includeSelectors: true

images:
  - name: pjoint
    newName: pjoint # where you pushed it
    newTag: 0.3.0

configMapGenerator:
  - name: pjoint-notify
    files: [pjoint.toml]

secretGenerator:
  - name: pjoint-notify
    files: [secrets/addresses]
