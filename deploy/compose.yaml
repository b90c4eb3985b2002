# A trial cluster on one machine. No port is published. See docs/cluster.md.
name: negawatt

x-negawatt: &negawatt
  image: negawatt:latest
  build: {context: .., dockerfile: deploy/Dockerfile}
  read_only: true
  cap_drop: [ALL]
  tmpfs: ["/tmp:mode=1777"]
  environment: &environment
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_ACCESS_KEY_ID: trial
    AWS_SECRET_ACCESS_KEY: trial
    AWS_DEFAULT_REGION: us-east-1
    AWS_EC2_METADATA_DISABLED: "true"

services:
  s3:
    image: chrislusf/seaweedfs:4.18
    environment: *environment  # It admits the key that it finds there.
    entrypoint: [weed]
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=0.0.0.0
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=256
      - -volume.max=40
      - -volume.preStopSeconds=0
      - -s3
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.iam=false
    volumes: ["objects:/data"]
  bucket:
    <<: *negawatt
    command: [python, -c, "import s3fs; s3fs.S3FileSystem().makedirs('trial', exist_ok=True)"]
    restart: on-failure
    depends_on: [s3]
  scheduler:
    <<: *negawatt
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
  worker:
    <<: *negawatt
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB, --no-dashboard]
    deploy: {replicas: 2}
    depends_on: [scheduler]
  client:
    <<: *negawatt
    command: [negawatt, demo, --out, "s3://trial/demo", --scheduler, "tcp://scheduler:8786"]
    profiles: [client]
    depends_on:
      bucket: {condition: service_completed_successfully}
      worker: {condition: service_started}

volumes:
  objects:

networks:
  default: {internal: true}
