# The image of the meters, the utility, the NATS nodes and the tools.

# The list has a stage of its own, so that only a change to the list installs everything again.
FROM python:3.11-slim AS requirements
COPY pyproject.toml /
RUN python -c "import tomllib; \
print(*tomllib.load(open('/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >/requirements.txt

FROM python:3.11-slim AS dependencies
COPY --from=requirements /requirements.txt /
COPY constraints.txt /
RUN python -m venv --without-pip /opt/ndsm \
 && python -m pip --python /opt/ndsm/bin/python install --quiet --no-cache-dir --no-compile \
      --disable-pip-version-check --requirement /requirements.txt --constraint /constraints.txt \
 && find /opt/ndsm/lib/*/site-packages/numpy /opt/ndsm/lib/*/site-packages/pandas \
      -type d -name tests -prune -exec rm -r {} + \
 && python -m compileall -qq -j 0 /opt/ndsm/lib

FROM python:3.11-slim AS product
COPY . /source
RUN python -m venv --without-pip /opt/ndsm \
 && python -m pip --python /opt/ndsm/bin/python install --quiet --no-cache-dir --no-deps \
      --disable-pip-version-check /source

FROM python:3.11-slim
# The official image comes without the standard library's bytecode, and a read-only container cannot keep any.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp ndsm \
 && install -d -o ndsm -g ndsm /work \
 && python -c "import compileall, re, sysconfig; \
compileall.compile_dir(sysconfig.get_path('stdlib'), quiet=2, rx=re.compile('/(tests?|idlelib|site-packages)/'))"
COPY --from=dependencies /opt/ndsm /opt/ndsm
COPY --from=product /opt/ndsm /opt/ndsm
ENV PATH=/opt/ndsm/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /work
ENTRYPOINT ["python", "-P", "-m", "ndsm_lab.deploy.entry"]
CMD ["--help"]
