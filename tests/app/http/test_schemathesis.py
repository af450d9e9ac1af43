"""Requests generated from our own schema, both valid and not."""

import subprocess
import sys
from pathlib import Path

from tests.support import Service

CHECKS = "not_a_server_error,status_code_conformance,"
CHECKS += "content_type_conformance,response_schema_conformance"


def test_no_500_and_no_reply_outside_the_schema(tmp_path):
    with Service(tmp_path, max_work=2e8, max_job_work=2e8) as service:
        flags = f"--checks {CHECKS} --phases examples,fuzzing --max-examples 12 --seed 1"
        program = Path(sys.executable).with_name("schemathesis")
        command = [program, "run", f"{service.url}/openapi.json", *flags.split()]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-4000:]
    assert "Unhandled error" not in service.log.read_text()
