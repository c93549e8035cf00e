"""The shipped nginx configuration, with only its ports and paths changed."""

import shutil
import ssl
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.calls import call
from tests.support.services import free_port, is_listening, missing, wait_until

DEPLOY = Path(__file__).parents[2] / "deploy"


class Nginx:
    def __init__(self, folder, server_ports, servers_file="servers-systemd.conf"):
        self.folder, self.port, self.plain_port = folder, free_port(), free_port()
        program = shutil.which("nginx") or missing("nginx")
        self.command = [program, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"]
        self._make_certificate()
        site = "".join((DEPLOY / "nginx" / n).read_text() for n in (servers_file, "vending.conf"))
        for shipped, here in {
            "listen 80 ": f"listen 127.0.0.1:{self.plain_port} ",
            "listen 443 ": f"listen 127.0.0.1:{self.port} ",
            "/etc/vending/tls": str(folder),
            "/var/log/nginx": str(folder),
            **{f":{8001 + at} ": f":{port} " for at, port in enumerate(server_ports)},
        }.items():
            assert shipped in site
            site = site.replace(shipped, here)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log off; {scratch}\n{site}}}\n"
        )

    @contextmanager
    def running(self):
        process = subprocess.Popen(self.command)
        try:
            wait_until(lambda: is_listening(self.port), "nginx to listen")
            yield self
        finally:
            process.terminate()
            process.wait(60)

    def call(self, *request, **options):
        return call(self.port, *request, tls=self.tls, **options)

    def _make_certificate(self):
        certificate, key = self.folder / "fullchain.pem", self.folder / "privkey.pem"
        request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
        command = [*request.split(), *names, "-out", certificate, "-keyout", key]
        subprocess.run(command, check=True, capture_output=True)
        self.tls = ssl.create_default_context(cafile=certificate)
