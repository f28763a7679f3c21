# A cluster for the KubeRay operator, 1.6 or later: `kubectl apply -f deploy/kuberay.yaml`.
# Build the image from deploy/Dockerfile, and create the claim `rayswarm-runs` first.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: rayswarm
spec:
  rayVersion: "2.61.0"
  authOptions: {mode: token}
  enableInTreeAutoscaling: true
  autoscalerOptions: {version: v2, idleTimeoutSeconds: 300}
  headGroupSpec:
    rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
    template:
      spec:
        containers:
          - name: head
            image: &image REGISTRY/rayswarm:0.1.0
            resources:
              limits: {cpu: "4", memory: 8Gi}
            # Run directories go here, so that a run can be resumed after the head is lost.
            volumeMounts: [{name: runs, mountPath: /runs}]
        securityContext: {fsGroup: 100}
        volumes:
          - {name: runs, persistentVolumeClaim: {claimName: rayswarm-runs}}
  workerGroupSpecs:
    - groupName: workers
      replicas: 0
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          containers:
            - name: worker
              image: *image
              resources:
                limits: {cpu: "16", memory: 16Gi}
