"""A bar in bending that stands in for a costly solver. With `stress` at most s, the least area is 600 / s."""

import designopt


class World:
    """What a model depends on and no digest sees, as a data file or a licence server would be."""

    def __init__(self):
        self._calls, self._settings = [], {}

    def __getattr__(self, name):
        return self._calls if name == "calls" else self._settings.get(name)

    def set(self, **settings):
        self._settings.update(settings)
        self._calls.clear()

    def bar(self):
        @designopt.model(vectorized=False)
        def bar(width, height, load=6000):
            self.calls.append((width, height))
            if self.fails and self.fails(width, height):
                raise RuntimeError("no licence")
            return {"area": width * height, "stress": (self.factor or 1) * load / (width * height**2)}

        return bar

    def study(self, limit=20, step=1, **tables):
        size = {"min": 1, "max": 10, "step": step}
        return {
            "model": self.bar(),
            "variables": {"width": size, "height": size},
            "objectives": {"area": "min"},
            "constraints": {"stress": {"max": limit}},
        } | tables


def designs(table):
    return list(zip(table.width, table.height, strict=True))
