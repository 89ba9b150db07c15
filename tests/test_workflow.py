"""GitHub's workflow, which no test here can run."""

import re
from pathlib import Path

#: The first release of each action that runs on Node 24. GitHub has deprecated Node 20.
FIRST_ON_NODE_24 = {"actions/checkout": 5, "actions/setup-python": 6}


def test_no_action_runs_on_a_deprecated_node():
    workflow = Path(__file__).parents[1] / ".github" / "workflows" / "tests.yml"
    used = re.findall(r"uses: (\S+)@v(\d+)", workflow.read_text(encoding="utf-8"))
    assert {action for action, _ in used} == FIRST_ON_NODE_24.keys()
    assert all(int(version) >= FIRST_ON_NODE_24[action] for action, version in used)
