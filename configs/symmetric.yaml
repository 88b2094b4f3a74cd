# The paper's counter-example: it applies |b|^2, so it blurs where it should find an edge.
name: symmetric counter-example
signal: [1, 1, 1, 1, 0, 0, 0, 0]
kernel: [1, -1]
encoding: symmetric
