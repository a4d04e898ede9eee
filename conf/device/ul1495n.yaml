description: The UL1495N audio power amplifier, as a macromodel.
source: Its data-sheet figures as Stanclik lists them in "Macromodels of integrated circuit audio power amplifiers" (1998).
type: simple_amplifier
rated_supply: 9V
rated_power: 0.65W
rated_load: 15ohm
rated_gain: 200
bandwidth: 15kHz
compensation: 68pF
quiescent_current: 6mA
open_loop_gain: 10000
r_in: 1.4Mohm
r_feedback: 7.7kohm
ro: 57.8ohm  # the paper's value from the transistor circuit, in place of the 50 ohm of its equation
