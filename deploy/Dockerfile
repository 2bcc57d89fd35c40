# From the repository's root: docker build --file deploy/Dockerfile --tag pjoint:0.3.0 .

# Any base with glibc, CA certificates, and Python 3.11 or later with venv.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /src
COPY . .
# The libraries' own tests are dead weight, but for one package that astropy imports.
RUN python3 -m venv /opt/pjoint \
    && /opt/pjoint/bin/pip install --no-cache-dir --constraint constraints.txt . \
    && /opt/pjoint/bin/pip uninstall --yes pip setuptools \
    && find /opt/pjoint -type d -name tests ! -path '*/astropy/tests' -prune -exec rm -r {} + \
    && install --mode 644 deploy/healthcheck.py /opt/pjoint/

FROM ${BASE}
COPY --from=build /opt/pjoint /opt/pjoint
RUN install --directory --owner 10001 --group 10001 /state
# Everything that pjoint or a library writes goes to the one volume.
ENV PATH=/opt/pjoint/bin:$PATH \
    HOME=/state \
    TMPDIR=/state \
    PJOINT_STATE=/state \
    PJOINT_HTTP=0.0.0.0:8000
USER 10001:10001
WORKDIR /state
VOLUME /state
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m \
    CMD ["python", "/opt/pjoint/healthcheck.py"]
ENTRYPOINT ["pjoint"]
CMD ["run"]
