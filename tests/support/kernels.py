"""Fill numba's cache: `python -m tests.support.kernels`."""

from bci_online.offline.playback import play
from bci_online.paradigms.imagery.simulation import imagery_recording
from bci_online.service.acquisition.warm_up import warm_up
from bci_online.simulate import SimulatedUser
from tests.support.models import make_config, simulated_model

if __name__ == "__main__":
    warm_up(make_config())
    play([imagery_recording(SimulatedUser(), trials_per_class=1)], make_config(), simulated_model())
