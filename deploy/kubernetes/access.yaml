# Apply this first. See docs/cluster.md.
apiVersion: v1
kind: Namespace
metadata:
  name: negawatt
  labels: {pod-security.kubernetes.io/enforce: restricted}
---
# For workload identity, annotate this account, such as with eks.amazonaws.com/role-arn.
# Otherwise make the secret negawatt-s3 with the AWS_ variables.
apiVersion: v1
kind: ServiceAccount
metadata: {name: negawatt, namespace: negawatt}
---
# Schedulers and workers run any code that they are sent, so only Negawatt's own pods may call them.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: only-negawatt, namespace: negawatt}
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: negawatt}
