"""Each form of line against a closed form."""

import cmath
import math

import numpy as np
import pytest
from pytest import approx

from intermod.designs.units import BOLTZMANN, CHARGE

THERMAL = BOLTZMANN * 300.15 / CHARGE
INPUTS = "Va a 0 2\nVb b 0 3\nRa a m 1k\nVm m 0 0\nRl out 0 1k\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    {
        "E1 out 0 a b 4": -4,
        "E1 (out,0) (a,b) {2*2}": -4,
        "G1 0 out a 0 1m m=2": 4,
        "F1 0 out Vm 3": 6,
        "H1 out 0 Vm 500": 1,
        "E1 out 0 POLY(1) a 0 3": 6,
        "E1 out 0 a 0 1 2 3": 17,
        "E1 out 0 POLY(2) (a,0) (b,0) 1 2 3 4 5 6 7": 1 + 4 + 9 + 16 + 30 + 54 + 56,
        "H1 out 0 poly(2) Vm Va 0 1k 0 0 -1Meg": 6,
        "E1 out 0 VALUE={V(a)*V(b)}": 6,
        "E1 out 0 VALUE { V(a, b) * 2 }": -2,
        "E1 out 0 vol='V(a)+1'": 3,
        "G1 0 out VALUE = {LIMIT(V(a)*1m, -1m, 1m)}": 1,
        "E1 out 0 TABLE {V(a)} = (0,0) (1,5) (3,6)": 5.5,
        "E1 out 0 TABLE {V(b)} ((0,0)(1,5))": 5,
        "E1 out 0 a 0 table=(0 0 4 1)": 0.5,
        "B1 0 out I=I(Ra)+V(b)*1m": 5,
        "B1 out 0 V = V(a) > 1 ? temper : 0": 27,
        "B1 b out R=V(a)*1k": 1,
        "B1 out 0 V=V(a)/V(b)+ln(I(Ra))": 2 / 3 + math.log(2e-3),
        "B1 c 0 V=V(a)**2\nB2 d 0 V=V(b)**2\nB3 out 0 V=log10(V(d,c))/V(c)": math.log10(5) / 4,
        "R1 b out 1k\nB1 out 0 I=1m/V(out)": 1,
        "R1 b out R={V(a)*2k} m=2": 1,
        "R1 b out 4k m=2": 1,
        "R1 b out 1k TC=10m,1m temp=37": 3 / 2.2,
        "R1 b out rm 1k\n.model rm RES(R=2 TC1=10m T_MEASURED=-23)": 3 / 4,
        "R1 b out rm l=20u w=2u\n.model rm R(RSH=200)": 1,
        "R1 b out 1k tc1=10m\n.options tnom=-73": 1,
        "V1 out 0 6 Rser=2k": 2,
        "V1 out 0 PULSE(1 2 1n)": 1,
        "V1 out 0 DC 5 PULSE(1 2 1n)": 5,
        "V1 out 0 dc=5 SIN(1 2 1k)": 5,
        "I1 0 out 1m m=3\n.options rshunt=500": 1,
        "S1 b out a 0 sw\n.model sw VSWITCH(RON=2k VON=1.5 VOFF=1)": 1,
        "W1 b out Vm sw\n.model sw CSW(RON=2k IT=1m)": 1,
        "L1 b out 1u\n.backanno": 3 / (1 + 1e-6),
        "O1 b 0 out 0 cable\n.model cable LTRA(LEN=10 R=200 L=250n C=100p)": 1,
    }.items(),
)
def test_dc(volts, line, expected):
    assert volts(INPUTS + line) == approx(expected, rel=1e-8)


S = 2j * math.pi * 1e6


@pytest.mark.parametrize(
    ("line", "impedance"),
    {
        "C1 out 0 1n Rser=5 Lser=2u Rpar=1k Cpar=10p": 1 / (1 / (5 + 2e-6 * S + 1e9 / S) + 1e-3 + 1e-11 * S),
        "L1 out 0 1u Rser=5 Rpar=1k Cpar=1n m=2": 0.5 / (1 / (5 + 1e-6 * S) + 1e-3 + 1e-9 * S),
        "C1 out 0 cm 1n\n.model cm CAP(C=2 TC1=10m)\n.temp 77\nR1 out 0 1k": 1 / (3e-9 * S + 1e-3),
        "C1 out b Q=1n*x**2\nV1 b 0 -2\nR1 out 0 1k": 1 / (4e-9 * S + 1e-3),
        "C1 out b C={1n*V(out,b)}\nV1 b 0 -2\nR1 out 0 1k": 1 / (2e-9 * S + 1e-3),
        "C1 out b cm 1n\n.model cm CAP(VC1=1 VC2=1)\nV1 b 0 -2\nR1 out 0 1k": 1 / (7e-9 * S + 1e-3),
        "L1 out 0 Flux=1u*tanh(x)\nI2 0 out 1": 1e-6 * S / math.cosh(1) ** 2,
        "B1 out 0 I=1n*ddt(V(out))+1m*V(out)": 1 / (1e-9 * S + 1e-3),
        "L1 out 0 1u\nL2 x 0 4u\nR2 x 0 1u\nK1 L1 L2 0.5": 0.75e-6 * S,
        "T1 out 0 x 0 Z0=50 F=2Meg\nR1 x 0 1u": 50j,
        "R1 a 0 1\nVx out a 0\nE1 x 0 LAPLACE {V(a)} = {(1+s/1Meg)/(1+s/2Meg+(s/3Meg)^2)}\nG1 out 0 x 0 1": 1
        / (1 + (1 + S / 1e6) / (1 + S / 2e6 + (S / 3e6) ** 2)),
        "R1 out 0 1k\nG1 out 0 out 0 Laplace=1n*s": 1 / (1e-9 * S + 1e-3),
    }.items(),
)
def test_impedance(phasor, line, impedance):
    assert phasor(f"I1 0 out AC 1\n{line}", 1e6) == approx(impedance, rel=1e-6)


@pytest.mark.parametrize(
    ("lines", "saturation"),
    {
        "D1 out 0 d\n.model d D(IS=1f)": 1e-15,
        "D1 out 0 d 2 OFF m=3\n.model d D IS 1f, mfg=A Company type=silicon": 6e-15,
        "D1 out 0 d\n.MODEL d D (N = 1 + JS = {2*max(1f,0)}": 2e-15,
        "D1 out 0 d\n.model d AKO:base D(IS=3f)\n.model base D(IS=1f N=1 Iave=1)": 3e-15,
        "Q1 out out 0 2N1 2\n.model 2N1 NPN(IS=1f BF=1e9 DEV=5% Vceo=40)": 2e-15,
        "Q1 out out 0 [0] 2N1\n.model 2N1 NPN(IS=1f BF=1e9 LOT/GAUSS 5%)": 1e-15,
    }.items(),
)
def test_junction(volts, lines, saturation):
    assert volts(f"I1 0 out 1m\n{lines}") == approx(THERMAL * math.log(1e-3 / saturation), rel=1e-7)


def test_mos_geometry_follows_the_scale(volts):
    card = "\n.model n NMOS(LEVEL=1 VT0=1 KP=100u LD=0.5u)\n.option scale=1u"
    assert volts(f"I1 0 out 1m\nM1 out out 0 0 n W=20 L=2{card}") == approx(2)


def test_noiseless_resistors(solved):
    def density(line):
        analysis = {"type": "noise", "frequency": 1e3}
        return solved(f"R0 out 0 1k\n{line}", analysis).points[0].metrics["output_noise_v_per_rthz"] ** 2

    alone = 4 * BOLTZMANN * 300.15 / 1e3 * 500**2
    for line in ("R1 out 0 1k noisy=0", "R1 out 0 1k noiseless", "R1 out 0 cold 1k\n.model cold RES(T_ABS=-273.15)"):
        assert density(line) == approx(alone, abs=0)
    assert density("R1 out 0 1k temp=327.15") == approx(3 * alone, abs=0)


@pytest.mark.parametrize(
    "line",
    ["V1 out 0 SINE(1 2 1k 0 0 30)", "B1 out 0 V=1+2*sin(2*pi*1k*time+pi/6)", "B1 out 0 V=1+2*cos(pi/3-2k*pi*time)"],
)
def test_a_steady_sine_is_a_tone(solved, line):
    spectrum = solved(f"{line}\nR1 out 0 1", "hb").points[0].spectra["output"]
    assert spectrum.frequencies[1] == approx(1e3)
    assert spectrum.phasors[:2] == approx([1, cmath.rect(2, math.radians(-60))])


@pytest.mark.parametrize(
    ("source", "expected"),
    {
        "PULSE(0 2 0 0 0 2 8)": [1, 2, 2, 1, 0],
        "PULSE(0 2 0 2 2 0 4)": [0.5, 1.5, 1.5, 0.5, 0.5],
        "PULSE 0 1 0 1u 1u 1 2 2": [1, 0, 1, 0, 0],
        "PWL(0,0 +2,2 +1,0) td=1": [0, 0.5, 1.5, 1, 0],
        "PWL(0 0 1 1 2 0) r=0": [0.5] * 5,
        "PWL REPEAT FOREVER (0,0) (2,2) ENDREPEAT": [0.5, 1.5, 0.5, 1.5, 0.5],
        "SIN(0 1 0.5 2 1)": [0, 0, math.exp(-0.5), -math.exp(-1.5), math.exp(-2.5)],
        "EXP(0 1 1 2 10 1)": [0, *(1 - math.exp(-t / 2) for t in (0.5, 1.5, 2.5, 3.5))],
    }.items(),
)
def test_waveform(solved, source, expected):
    wave = solved(f"V1 out 0 {source}\nR1 out 0 1\n.tran 1 5", None).points[0].waveforms["output"]
    assert np.interp(np.arange(5) + 0.5, wave.times, wave.values) == approx(expected, abs=2e-3)


def test_initial_conditions(solved):
    circuit = "R1 out 0 1\nR2 a 0 1\nC1 out a 1 IC=2\n.tran 0.1 2 uic"
    assert solved(circuit, None).points[0].metrics["final_v"] == approx(math.exp(-1), rel=2e-3)
    circuit = ".param v0=3\nR1 out 0 1\nC1 out 0 1\n.ic V(out)={v0}\n.tran 2"
    assert solved(circuit, None).points[0].metrics["final_v"] == approx(3 * math.exp(-2), rel=2e-3)


def test_ports_follow_their_numbers(solved):
    circuit = "V1 a 0 dc 0 ac 1 portnum 2 z0 50\nV2 b 0 portnum 1 z0 50\nG1 a 0 b 0 0.2\n.sp lin 1 1G 1G"
    assert solved(circuit, None).points[0].sparams.s[0] == approx(np.array([[1, 0], [-20, 1]]))
