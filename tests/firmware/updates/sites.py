"""What the tests of updates share: a small site with the firmware as files, and broken firmware."""

from motewatch_tools.harness import VirtualSite
from motewatch_tools.harness.updating import finish_update, installed_firmware, start_update, updates_of

LINKS = dict.fromkeys([("u", "a"), ("a", "b"), ("u", "c"), ("a", "c")], 0.97)
PAIR = {("u", "b"): 0.97}
SOURCE = installed_firmware(compiled=False)
APP = {"app.py": b"def read():\n    return 2\n"}


def changed(addition, module="runner"):
    """The firmware with code added to the end of one module."""
    path = f"mote/{module}.py"
    return SOURCE | {path: SOURCE[path] + f"\n{addition}\n".encode(), "mote/version": b"new"}


def in_each_pass(statement, after_s=0):
    return changed(
        "run = Runner._run\n"
        "def faulty(self, mote):\n"
        f"    if mote.clock.now_ms > {after_s * 1000}:\n"
        f"        {statement}\n"
        "    run(self, mote)\n"
        "Runner._run = faulty"
    )


class Site(VirtualSite):
    def __init__(self, links=LINKS, uplinks=("u",), **options):
        super().__init__(links, uplinks=uplinks, gateway={"search": {"method": "off"}}, **options)
        for mote in self:
            if mote.name not in options.get("firmware", ()):
                mote.files.update({f"/{path}": content for path, content in SOURCE.items()})
        self.form()
        self.run(6 * self.period_s)

    def restart_gateway(self):
        self.kill_gateway()
        self.start_gateway()

    def start(self, motes=None, firmware=SOURCE, **changes):
        start_update(self, motes, firmware=firmware, **changes)

    def update(self, motes=None, **changes):
        self.start(motes, **changes)
        return self.finish()

    def finish(self):
        """The state of each mote's update, once it is over."""
        return {name: view.state for name, view in finish_update(self, 600 * self.period_s).items()}

    def reach(self, name, state, step_s=5):
        self.run_until(lambda: self.of(name).state == state, 300 * self.period_s, step_s)

    def of(self, name):
        return updates_of(self)[name]

    def mote_view(self, name):
        return next(mote for mote in self.view().motes if mote.id == self[name].id)

    def in_use(self, name):
        """A mote's files, less what changes by itself."""
        skipped = ("/update/", "/boot_count")
        return {
            p: c for p, c in self[name].files.items() if not p.startswith(skipped) and not p.endswith("/")
        }

    def alerts(self):
        return [notice.alert.kind for _, notice in self.notices if notice.change == "open"]


def restarts(mote):
    """How often the firmware has started anew. The loader's own reset does not count."""
    return len(mote.made()) - 1
