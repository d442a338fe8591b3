# One image for the worker, the site, the Prefect server and Dask.
FROM python:3.11-slim-bookworm

# The compiler stays: CmdStan's programs load its libraries, and an added model has to be compiled.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ make \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 smallarea

COPY . /tmp/source
RUN pip install --no-cache-dir --constraint /tmp/source/constraints.txt '/tmp/source[dask]' \
    && rm -rf /tmp/source

USER 10001
WORKDIR /home/smallarea
ENV DO_NOT_TRACK=1 SMALLAREA_SAMPLING__ENGINE=cmdstan
ARG CMDSTAN_VERSION=2.37.0
# Volumes take their owner from the folders that they are mounted on.
RUN install_cmdstan --version "$CMDSTAN_VERSION" --cores "$(nproc)" \
    && smallarea models --compile \
    && mkdir -p .prefect .smallarea/site

CMD ["smallarea", "--help"]
