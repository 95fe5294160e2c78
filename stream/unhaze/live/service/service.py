"""The cameras of a service, which come and go as its file changes."""

from collections.abc import Sequence

from unhaze.engine.workers import default_threads
from unhaze.live.pipeline.health import Health
from unhaze.live.service.camera import Camera, CameraPlan, Shared


class Service:
    """One thread changes it, and any may read it."""

    def __init__(self, shared: Shared) -> None:
        self.cameras: dict[str, Camera] = {}
        """By name, in the order of the file. It is replaced, and never changed."""
        self._shared = shared
        self._leaving: dict[str, Camera] = {}

    def apply(self, plans: Sequence[CameraPlan]) -> None:
        """Leave running the cameras whose plan is the same. Never waits for one that stops."""
        server, log = self._shared.server, self._shared.log
        wanted = {plan.name: plan for plan in plans}
        self._leaving = {name: each for name, each in self._leaving.items() if not each.has_ended}
        for name, camera in self.cameras.items():
            if wanted.get(name) != camera.plan or camera.has_ended:
                log(f"{name}: {'restarting' if name in wanted else 'removed'}")
                camera.stop()
                self._leaving[name.lower()] = camera
                if server and name not in wanted:
                    server.remove(name)
        # Sharing out one frame costs time, so it pays only if there are cores to spare.
        threads = max(1, default_threads() // max(1, len(plans)))
        cameras = {}
        for name, plan in wanted.items():
            running, earlier = self.cameras.get(name), self._leaving.get(name.lower())
            if running and running is not earlier:
                cameras[name] = running
                continue
            cameras[name] = Camera(plan, self._shared, threads, earlier, not self.cameras)
            if server and not running:
                log(f"{name}: serving {server.link_to(name)}")
        self.cameras = cameras

    def health(self) -> list[Health]:
        return [camera.health() for camera in self.cameras.values()]

    def close(self) -> None:
        """Returns once every recording is closed."""
        everyone = [*self.cameras.values(), *self._leaving.values()]
        for camera in everyone:
            camera.stop()
        for camera in everyone:
            camera.join()
