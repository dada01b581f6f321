# The image of the meters, the utility, the NATS nodes and the tools.

# The list has a stage of its own, so that only a change to the list installs everything again.
FROM python:3.11-slim AS requirements
COPY pyproject.toml /
RUN python -c "import tomllib; \
print(*tomllib.load(open('/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >/requirements.txt

FROM python:3.11-slim AS product
COPY . /source
RUN python -m venv --without-pip /opt/ndsm \
 && python -m pip --python /opt/ndsm/bin/python install --quiet --no-cache-dir --no-deps \
      --disable-pip-version-check /source

FROM python:3.11-slim
COPY --from=requirements /requirements.txt /opt/
COPY constraints.txt /opt/
# A read-only container cannot keep bytecode, so it is made here for all that a service imports.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp ndsm \
 && install -d -o ndsm -g ndsm /work \
 && python -m venv --without-pip /opt/ndsm \
 && python -m pip --python /opt/ndsm/bin/python install --quiet --no-cache-dir --no-compile \
      --disable-pip-version-check --requirement /opt/requirements.txt --constraint /opt/constraints.txt \
 && find /opt/ndsm/lib/*/site-packages/numpy /opt/ndsm/lib/*/site-packages/pandas \
      -type d -name tests -prune -exec rm -r {} + \
 && python -m compileall -qq -j 0 /opt/ndsm/lib \
      -x '/(fontTools|lexers|matplotlib|mpl_toolkits|narwhals|openpyxl|pandas|PIL|plotly)/' \
 && python -m compileall -qq -j 0 "$(python -c 'import os; print(os.path.dirname(os.__file__))')" \
      -x '/(idlelib|lib2to3|site-packages|tests?|tkinter)/'
COPY --from=product /opt/ndsm /opt/ndsm
ENV PATH=/opt/ndsm/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /work
ENTRYPOINT ["python", "-P", "-m", "ndsm_cli.container_entry"]
CMD ["--help"]
