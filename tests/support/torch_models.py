"""Small seeded PyTorch networks of the kinds that people export, with inputs for them."""

import warnings

import numpy as np

from . import need_module

torch = need_module("torch")
nn = torch.nn
F = nn.functional


class Graph(nn.Module):
    """Runs `function(x, *layers)`."""

    def __init__(self, function, *layers):
        super().__init__()
        self.function = function
        self.layers = nn.ModuleList(layers)

    def forward(self, x):
        return self.function(x, *self.layers)


def residual(*layers):
    return Graph(lambda x, body: x + body(x), nn.Sequential(*layers))


def conv_norm(*sizes, **options):
    return [nn.Conv1d(*sizes, **options), nn.BatchNorm1d(sizes[1]), nn.ReLU()]


def dilated():
    blocks = [residual(*conv_norm(8, 8, 3, padding=d, dilation=d)) for d in (1, 2, 8)]
    return nn.Sequential(*conv_norm(5, 8, 7, stride=2, padding=3), *blocks, nn.Conv1d(8, 3, 1))


def pooled():
    return nn.Sequential(
        *[nn.Conv1d(1, 6, 7), nn.ReLU(), nn.MaxPool1d(3, 2, 1), nn.BatchNorm1d(6)],
        *[nn.Conv1d(6, 8, 4, padding="same"), nn.ReLU(), nn.AvgPool1d(2), nn.Flatten()],
        *[nn.Dropout(), nn.Linear(8 * 30, 12), nn.ReLU(), nn.Linear(12, 4)],
    )


def dense():
    return nn.Sequential(
        *[nn.BatchNorm1d(6), nn.Linear(6, 16), nn.Tanh(), nn.Linear(16, 12), nn.BatchNorm1d(12)],
        *[nn.LeakyReLU(0.1), nn.Linear(12, 5), nn.Softmax(dim=1)],
    )


def mobilenet(widths=((8, 1), (12, 2), (12, 1), (16, 2), (16, 1))):
    def stage(before, after, size, stride=1, groups=1):
        conv = nn.Conv2d(before, after, size, stride, size // 2, groups=groups, bias=False)
        return [conv, nn.BatchNorm2d(after), nn.ReLU6()]

    layers, width = stage(1, 8, 3, 2), 8
    for after, stride in widths:
        wide = 4 * width
        body = stage(width, wide, 1) + stage(wide, wide, 3, stride, wide) + stage(wide, after, 1)
        same = (after, stride) == (width, 1)
        layers += [residual(*body[:-1])] if same else body[:-1]
        width = after
    return nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(width, 6))


def branches():
    def forward(x, short, long, gate, grouped, head):
        x = torch.cat([F.relu(short(x)), torch.tanh(long(F.pad(x, (4, 0))))], dim=1)
        x = x * torch.sigmoid(gate(x.mean(dim=2))).unsqueeze(-1)
        x = F.relu(grouped(x))[:, :, 1::2]
        return head(torch.cat([x.amax(dim=2), x.permute(0, 2, 1).reshape(x.size(0), -1)], dim=1))

    layers = [nn.Conv1d(2, 4, 1), nn.Conv1d(2, 4, 5), nn.Linear(8, 8)]
    return Graph(forward, *layers, nn.Conv1d(8, 6, 3, groups=2), nn.Linear(6 + 6 * 19, 4))


def image():
    return nn.Sequential(
        *[nn.Conv2d(3, 6, (3, 2), (2, 1), (1, 0)), nn.PReLU(6), nn.MaxPool2d(2, ceil_mode=True)],
        *[nn.Conv2d(6, 12, 3, padding=2, dilation=2, groups=6), nn.Hardtanh(-0.5, 0.7)],
        *[nn.AvgPool2d(3, 1, 1), nn.Conv2d(12, 8, 1), nn.Hardswish(), nn.Conv2d(8, 4, 1)],
    )


MODELS = {
    "dilated": (dilated, (5, 120)),
    "pooled": (pooled, (1, 126)),
    "dense": (dense, (6,)),
    "mobilenet": (mobilenet, (1, 32, 24)),
    "branches": (branches, (2, 40)),
    "image": (image, (3, 13, 12)),
}


def examples(shape, count, seed):
    """Noise whose level and offset differ between examples."""
    rng = np.random.default_rng(seed)
    each = (count, *[1] * len(shape))
    noise = rng.normal(size=(count, *shape)) * rng.uniform(0.5, 1.5, each)
    return (noise + rng.normal(0.3, 0.5, each)).astype(np.float32)


def settle(module, shape):
    """`module` in eval mode, with batch norms that suit the examples and are no identity."""
    for layer in module.modules():
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            layer.momentum = None
            nn.init.uniform_(layer.weight, 0.5, 1.5)
            nn.init.normal_(layer.bias, std=0.3)
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        module.train()(torch.tensor(examples(shape, 32, seed=99)))
    return module.eval()


def model(name, seed=0):
    """A module, and the shape of one example."""
    build, shape = MODELS[name]
    torch.manual_seed(seed)
    return settle(build(), shape), shape


def output_of(module, *x):
    with torch.no_grad():
        return module(*map(torch.tensor, x)).numpy()


def export(module, shape, path, *, dynamo=False, open_batch=True, **options):
    """Write `module` as ONNX, with the input "x" and the output "y"."""
    need_module("onnxscript" if dynamo else "onnx")
    if open_batch and dynamo:
        options["dynamic_shapes"] = ({0: torch.export.Dim("batch")},)
    elif open_batch:
        options["dynamic_axes"] = {"x": {0: "batch"}}
    x = torch.tensor(examples(shape, 2 if open_batch else 1, seed=0))
    with warnings.catch_warnings(action="ignore"):
        names = {"input_names": ["x"], "output_names": ["y"]}
        torch.onnx.export(module, (x,), path, dynamo=dynamo, verbose=False, **names, **options)
    return path
