FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY cev_pricer cev_pricer
COPY solvers solvers
RUN python -m venv /opt/venv \
 && /opt/venv/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/venv /opt/venv
RUN useradd --uid 10001 --create-home cev \
 && install -d -o cev -g cev /data /kernels
USER 10001
# Machine code is tied to the processor, so kernels compile on first start and not in the build.
ENV PATH=/opt/venv/bin:$PATH CEV_DATA_DIR=/data CEV_KERNEL_CACHE_DIR=/kernels
VOLUME ["/data", "/kernels"]
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=3s --start-period=180s \
  CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/ready')"]
ENTRYPOINT ["cev-pricer"]
CMD ["serve", "--host", "0.0.0.0"]
