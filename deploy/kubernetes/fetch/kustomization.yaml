# The follower, which publishes each new day of Fermi/GBM's rates from HEASARC. One serves all the
# daemons of a cluster. Put your broker in pjoint.toml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources: [statefulset.yaml, service.yaml]

labels:
  - pairs:
      app.kubernetes.io/name: pjoint-fetch
    includeSelectors: true

images:
  - name: pjoint
    newName: pjoint # where you pushed it
    newTag: 0.3.0

configMapGenerator:
  - name: pjoint-fetch
    files: [pjoint.toml]
