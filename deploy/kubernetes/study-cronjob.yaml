# A nightly study on a local cluster inside the pod. See docs/studies.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: negawatt-study
  namespace: negawatt
  labels:
    app.kubernetes.io/name: negawatt
data:
  # Put your own bucket in place of your-bucket.
  study.toml: |
    title = "Nightly forecast"
    out = "s3://your-bucket/runs"

    [[step]]
    job = "ingest"
    load = "s3://your-bucket/input/load"
    weather = "s3://your-bucket/input/weather.csv"
    customers = "s3://your-bucket/input/customers.csv"
    events = "s3://your-bucket/input/events.csv"

    [[step]]
    job = "expost"
    by = ["segment"]

    [[step]]
    job = "exante"
    scenarios = "s3://your-bucket/input/scenarios.csv"
    enrollment = "s3://your-bucket/input/enrollment.csv"
---
apiVersion: batch/v1
kind: CronJob
metadata:
  name: negawatt-study
  namespace: negawatt
  labels:
    app.kubernetes.io/name: negawatt
spec:
  schedule: "0 3 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      activeDeadlineSeconds: 21600
      backoffLimit: 1
      # Status 2 is bad input or settings, which a second try would not mend.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes:
              containerName: study
              operator: In
              values: [2]
      template:
        metadata:
          labels:
            app.kubernetes.io/name: negawatt
            app.kubernetes.io/component: client
        spec:
          restartPolicy: Never
          serviceAccountName: negawatt
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: study
              image: negawatt:latest
              imagePullPolicy: IfNotPresent
              # Keep --workers at the CPU limit.
              command: [negawatt, run, /etc/negawatt/study.toml, --log-json, --workers, "2"]
              workingDir: /tmp
              env:
                - name: HOME
                  value: /tmp
              envFrom:
                - secretRef:
                    name: negawatt-s3
                    optional: true
              resources:
                requests:
                  cpu: "2"
                  memory: 4Gi
                limits:
                  cpu: "2"
                  memory: 6Gi
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - name: study
                  mountPath: /etc/negawatt
                  readOnly: true
                - name: tmp
                  mountPath: /tmp
          volumes:
            - name: study
              configMap:
                name: negawatt-study
            - name: tmp
              emptyDir:
                sizeLimit: 10Gi
