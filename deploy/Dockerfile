# Build from the repository's root: docker build --file deploy/Dockerfile --tag negawatt .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY lib lib
COPY cluster cluster
COPY jobs jobs
RUN python -m venv /opt/negawatt \
    && /opt/negawatt/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/negawatt /opt/negawatt
RUN useradd --uid 10001 --no-log-init --home-dir /tmp negawatt
# Kernels are compiled for the processor that they meet, so their cache is made at run time.
# Mount a volume on /tmp to keep it. Dask provides the parallelism, so libraries get one thread.
ENV PATH=/opt/negawatt/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/kernels \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 10001
WORKDIR /tmp
CMD ["negawatt", "--help"]
