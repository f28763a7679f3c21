# The image for kuberay.yaml. From the top of the checkout:
#   docker build -f deploy/Dockerfile -t REGISTRY/rayswarm:0.1.0 .
FROM rayproject/ray:2.61.0-py311
COPY --chown=ray pyproject.toml README.md LICENSE /tmp/source/
COPY --chown=ray rayswarm /tmp/source/rayswarm
COPY --chown=ray deploy/requirements.txt /tmp/
RUN pip install --no-cache-dir "ray[default]==2.61.0" /tmp/source --requirement /tmp/requirements.txt
