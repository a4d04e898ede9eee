description: Ciota's 2 µm CMOS operational amplifier, as a macromodel.
source: >-
  Tables 1 and 2 of Ciota, "Design of integrated operational amplifiers in CMOS technology" (1995), at the nominal bias.
  They give no swing, current limit, supply current or second pole.
type: full_amplifier
rated_supply: 5V
rated_load: 10kohm
open_loop_gain: 3000 * (1 + 8.9kohm / 1Mohm)  # 3000 into 1 Mohm
ro2: 8.9kohm - 81ohm  # the output resistance, less ro1
first_pole: 9.4kHz  # set so that the gain falls to 1 at the table's 25 MHz, into 10 kohm and 30 pF
slew_rate: 17.5e6
ic: c2 * slew_rate / 2  # without the macromodel's allowance of 9% for a loudspeaker's load
offset_voltage: -1.7mV
rated_power: (2V)^2 / (2 * rated_load)  # assumed, as is everything below
rated_gain: 10
quiescent_current: 1mA
bias_current: 1pA
current_limit: 10mA
second_pole: 100MHz
c2: 1pF
r2: 10kohm
