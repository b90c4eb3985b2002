# Put your own bucket in place of your-bucket. A second try takes up the finished blocks.
apiVersion: batch/v1
kind: Job
metadata: {name: evaluate, namespace: negawatt}
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {app.kubernetes.io/name: negawatt, app.kubernetes.io/component: client}
    spec:
      restartPolicy: Never
      serviceAccountName: negawatt
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: client
          image: negawatt:latest
          imagePullPolicy: IfNotPresent
          command: [negawatt, evaluate, "s3://your-bucket/cube.zarr", --out, "s3://your-bucket/evaluation", --scheduler, "tcp://scheduler:8786"]
          envFrom:
            - secretRef: {name: negawatt-s3, optional: true}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {cpu: "1", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {sizeLimit: 2Gi}}
