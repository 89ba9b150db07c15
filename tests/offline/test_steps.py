from bci_online.core.scorer import Decision
from bci_online.core.timeline import Trial
from bci_online.frontend.frame import Fault
from bci_online.offline.steps import DecodedFrame, Steps


def test_every_kind_of_decision_comes_back_as_it_was_added():
    plain, trial = Decision(True, [0.1, 0.9], [0.4, 0.6], None), Trial(1, 0.0, 0.5, 4.0)
    decisions = [
        plain,
        plain._replace(valid=False, control=0.0),
        plain._replace(command=0, confidence=0.8, control=0.7),
        plain._replace(concludes=0.0, withheld="Unsure."),
        plain._replace(responses=((1.0, 2.0),)),
        plain._replace(p=[0.2, 0.3, 0.5], evidence=[0.2, 0.3, 0.5]),
    ]
    rows = [(i // 3, i / 16, Fault(i), d, None, trial, 9.0 + i) for i, d in enumerate(decisions)]
    steps, expected = Steps(2), [DecodedFrame(*row) for row in rows]
    assert steps.p.shape == (0, 2)
    for row in rows:
        steps.add(*row)
    assert list(steps) == expected and steps[-1] == expected[-1]
    assert list(steps[1::2]) == expected[1::2]
    assert steps.commands() == {2: expected[2]}
    assert steps.valid.tolist() == [decision.valid for decision in decisions]
    assert steps.p[:5].tolist() == [plain.p] * 5
