"""A pytest plugin that collects once, then tries each mutant in a forked child, up to its first failing check."""

import functools
import gc
import hashlib
import importlib
import inspect
import json
import os
import signal
import time
import warnings
from collections import Counter, defaultdict

import pytest
from hypothesis import Phase, settings
from hypothesis.errors import UnsatisfiedAssumption

from validation.mutations.package import WORK

_LEAST_LIMIT_S, _SLOWDOWN = 2, 10  # a check's limit of CPU time, and that over its time with no mutant
_FAILED, _RAISED = 10, 11
_PRELOADED = ["scipy.integrate", "scipy.linalg", "scipy.optimize", "scipy.spatial.transform", "spiceypy"]


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Worker:
    """`mutants` maps names to (number, site). `outcomes` gets (outcome, check) for each that is tried."""

    def __init__(self, switch, mutants, sources, deadline):
        self.switch, self.mutants, self.sources, self.deadline, self.outcomes = switch, mutants, sources, deadline, {}

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self):
        settings.register_profile("mutations", settings(), phases=[Phase.explicit, Phase.generate])
        settings.load_profile("mutations")

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Interrupted("the checks could not be collected")
        warnings.simplefilter("error")
        self.items, of_equation = {item.nodeid: item for item in session.items}, defaultdict(list)
        for name, item in self.items.items():
            for mark in item.iter_markers("ledger"):
                for key in mark.args[1:]:
                    of_equation[mark.args[0], key].append(name)
        self.modules = {module: self._prepare(module) for module in {item.module for item in session.items}}
        self.versions = {name: _digest(inspect.getsource(item.function)) for name, item in self.items.items()}
        checks = {
            name: {check for equation in site.equations for check in of_equation[equation]}
            for name, (_, site) in self.mutants.items()
        }
        self._run_unmutated(sorted(set().union(*checks.values())))
        gc.collect()
        gc.freeze()
        self._try_all(checks)
        return True

    def _prepare(self, module):
        """Its code, and its cached functions that take nothing and run no mutated code: the symbolic derivations."""
        kept = {}
        for name, value in list(vars(module).items()):
            if hasattr(value, "cache_info") and not inspect.signature(value).parameters:
                self.switch.take_reached()
                value()
                kept |= {} if self.switch.take_reached() else {name: value}
        return compile(inspect.getsource(module), module.__file__, "exec"), kept

    def _run(self, item, renewed):
        """One check. Its module runs again first, so that what it builds on import is built with the mutant."""
        if item.module not in renewed:
            code, kept = self.modules[item.module]
            exec(code, vars(item.module))
            vars(item.module).update(kept)
            renewed.add(item.module)
        item.ihook.pytest_runtest_setup(item=item)
        item.runtest()
        item.ihook.pytest_runtest_teardown(item=item, nextitem=None)

    def _run_unmutated(self, names):
        """Each check must pass with the switches off. That gives its time, and the sites that it reaches."""
        file = WORK / "unmutated.json"
        known = json.loads(file.read_text()) if file.exists() else {}
        for module in _PRELOADED:
            importlib.import_module(module)
        self.seconds, self.reach, warmed = {}, {}, set()
        for name in names:
            item = self.items[name]
            version = _digest(self.sources + inspect.getsource(item.module))
            if known.get(name, [None])[0] != version or (hasattr(item.function, "hypothesis") and not warmed):
                started, _ = time.process_time(), self.switch.take_reached()
                self._run(item, set())
                known[name] = version, time.process_time() - started, sorted(self.switch.take_reached())
                file.write_text(json.dumps(known))
                warmed |= {name} if hasattr(item.function, "hypothesis") else set()
            self.seconds[name], self.reach[name] = known[name][1], set(known[name][2])

    def _try_all(self, checks):
        """A check that has passed or failed on a mutant is not run on it again until one of them changes."""
        file, tried, kills = WORK / "journal.jsonl", {}, defaultdict(Counter)
        for line in file.read_text().splitlines(keepends=True) if file.exists() else []:
            if line.endswith('"]\n'):
                *key, outcome = json.loads(line)
                tried[tuple(key)] = outcome
        with file.open("a") as journal:
            for count, (name, (number, site)) in enumerate(self.mutants.items(), 1):
                nearby = kills[site.name.split(": ")[0]]
                able = [check for check in checks[name] if site.number in self.reach[check]]
                able.sort(key=lambda check: ((0.02 + self.seconds[check]) / (1 + 20 * nearby[check]), check))
                keys = {check: (name, check, self.versions[check]) for check in able}
                found = {check: tried[key] for check, key in keys.items() if key in tried}
                untried = [check for check in able if check not in found]
                if untried and set(found.values()) <= {"passed"}:
                    if time.monotonic() > self.deadline:
                        continue
                    fresh = self._fork(number, untried)
                    print("\n" + "\n".join(json.dumps([*keys[c], fresh[c]]) for c in fresh), file=journal, flush=True)
                    found |= fresh
                killer = next((check for check in found if found[check] != "passed"), None)
                self.outcomes[name] = (found[killer], killer) if killer else ("survived", None)
                nearby[killer] += 1
                if count % 100 == 0:
                    print(f"{count} of {len(self.mutants)}", flush=True)

    def _fork(self, number, checks):
        """The outcome of each check, up to the first that does not pass."""
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                self.switch.choose(number)
                renewed = set()
                for check in checks:
                    os.write(writing, b".")
                    signal.setitimer(signal.ITIMER_PROF, _LEAST_LIMIT_S + _SLOWDOWN * self.seconds[check])
                    if handle := getattr(self.items[check].function, "hypothesis", None):
                        handle.inner_test = _exiting_on_failure(handle.inner_test)
                    self._run(self.items[check], renewed)
                os._exit(0)
            except BaseException as error:
                _exit_for(error)
        os.close(writing)
        with open(reading, "rb") as pipe:
            started = len(pipe.read())
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        outcomes = {0: "passed", _FAILED: "failed", _RAISED: "raised", -signal.SIGPROF: "timed out"}
        if not started or (status not in outcomes and -status not in (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE)):
            raise RuntimeError(f"the child for mutant {number} ended with status {status}, which judges nothing")
        return dict.fromkeys(checks[: started - 1], "passed") | {checks[started - 1]: outcomes.get(status, "crashed")}


def _exit_for(error):
    if isinstance(error, KeyboardInterrupt | MemoryError):
        os._exit(1)
    os._exit(_FAILED if isinstance(error, AssertionError | pytest.fail.Exception) else _RAISED)


def _exiting_on_failure(test):
    """Spares Hypothesis its replay and its report."""

    @functools.wraps(test)
    def wrapper(*args, **kwargs):
        try:
            test(*args, **kwargs)
        except UnsatisfiedAssumption:
            raise
        except Exception as error:
            _exit_for(error)

    return wrapper
