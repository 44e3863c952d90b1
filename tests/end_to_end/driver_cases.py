"""Systems with drivers, and their second moment in Kronecker form."""
import numpy as np
from scipy.linalg import expm

import noisestab as ns

J = np.array([[0, -1], [1, 0]])
STIFFER = np.array([[0, 0], [-1, 0]])
MODES = [np.array([[-0.1, 1], [0, -0.1]]), np.array([[-0.1, 0], [-1, -0.1]])]


def coloured(matrix, deviation, time):
    return ns.Driver("ornstein-uhlenbeck", matrix, deviation=deviation, correlation_time=time)


def telegraph(matrix, deviation, time):
    return ns.Driver("telegraph", matrix, deviation=deviation, correlation_time=time)


def harmonic(matrix, amplitude, frequency, phase_noise=0):
    return ns.Driver("harmonic", matrix, amplitude=amplitude, frequency=frequency, phase_noise=phase_noise)


def markov(matrices, rates):
    rates = np.array(rates, float)
    return ns.Driver("markov", matrices=matrices, rates=rates - np.diag(rates.sum(1)))


def oscillator(damping, *drivers, stiffness=1, white=0, additive=None):
    return ns.LinearSde([[0, 1], [-stiffness, -damping]], [white * STIFFER] if white else [], "ito", additive, drivers)


def shaken(s):
    gain = s * np.sqrt(40)
    return oscillator(1, ns.Driver("filter", -STIFFER, a=-20, b=gain, c=-20, d=gain), stiffness=-1)


def switched(rate):
    return ns.LinearSde(np.zeros((2, 2)), drivers=[markov(MODES, [[0, rate], [rate, 0]])])


def as_chain(driver, nodes):
    """Its generator, law, and the matrix in each state. A continuous driver is taken at the nodes of a quadrature."""
    matrix = driver.matrices[0]
    if driver.kind == "markov":
        law = np.linalg.svd(driver.rates.T)[2][-1]
        return driver.rates, law / law.sum(), driver.matrices
    if driver.kind == "harmonic":
        count = nodes | 1
        orders, phases = np.fft.fftfreq(count, 1 / count), 2 * np.pi * np.arange(count) / count
        waves = np.exp(1j * np.outer(phases, orders))
        rates = waves * (1j * orders * driver.frequency - (orders * driver.phase_noise) ** 2 / 2) @ waves.conj().T
        return rates.real / count, np.full(count, 1 / count), [driver.amplitude * c * matrix for c in np.cos(phases)]
    count = 2 if driver.kind == "telegraph" else nodes
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    values = np.polynomial.hermite_e.hermevander(points, count - 1)
    values /= np.sqrt(weights @ values ** 2)
    rates = values * (-np.arange(count) / driver.correlation_time) @ (values.T * weights)
    return rates, weights / weights.sum(), [driver.deviation * point * matrix for point in points]


def coupled_generator(system, nodes=16):
    """And the stationary law. Each state of the drivers has a block."""
    def lift(a):
        return np.kron(a, np.eye(system.size)) + np.kron(np.eye(system.size), a)

    rates, law, drifts = np.zeros((1, 1)), np.ones(1), [system.ito_drift()]
    for driver in system.drivers:
        own, own_law, added = as_chain(driver, nodes)
        rates = np.kron(rates, np.eye(len(own))) + np.kron(np.eye(len(rates)), own)
        law, drifts = np.kron(law, own_law), [drift + one for drift in drifts for one in added]
    white = sum(np.kron(channel, channel) for channel in system.noise)
    blocks = sum(np.kron(np.diag(unit), lift(drift) + white) for unit, drift in zip(np.eye(len(law)), drifts))
    return np.kron(rates.T, np.eye(system.size ** 2)) + blocks, law


def coupled_abscissa(system, nodes=16):
    values = np.linalg.eigvals(coupled_generator(system, nodes)[0])
    return values[abs(values.imag) < 1e-7].real.max()


def coupled_curve(system, end_time, records, nodes=16):
    """From the unit sphere."""
    generator, law = coupled_generator(system, nodes)
    n, size = system.size, len(generator)
    affine = np.zeros((size + 1, size + 1))
    affine[:size, :size] = generator
    if system.additive is not None:
        affine[:size, size] = np.kron(law, (system.additive @ system.additive.T).ravel())
    step, state = expm(affine * end_time / records), np.append(np.kron(law, np.eye(n).ravel() / n), 1)
    trace = np.append(np.tile(np.eye(n).ravel(), len(law)), 0)
    return np.log([trace @ np.linalg.matrix_power(step, k) @ state for k in range(records + 1)])
