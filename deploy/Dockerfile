# Build from the project's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml README.md ./
COPY vending vending
COPY meter_sim meter_sim
RUN python -m venv /opt/vending && /opt/vending/bin/pip install --no-cache-dir '.[postgres]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home vending \
    && install -d -o vending -g vending -m 700 /var/lib/vending
COPY --from=build /opt/vending /opt/vending
ENV PATH=/opt/vending/bin:$PATH VENDING_HOME=/var/lib/vending
USER vending
VOLUME /var/lib/vending
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz')"]
ENTRYPOINT ["vending"]
CMD ["serve", "--host", "0.0.0.0"]
