description: A 180° hybrid of ideal windings, for any frequency. p3 gives the sum of p1 and p2, and p4 their difference.
source: >-
  Reina Tosina's thesis on MMIC mixer design (Sevilla, 2002), section IV.1.2. The turns are chosen so that all four
  ports work into the same impedance.
terminals: [p1, p2, p3, p4]
circuit:
  Tdifference: {type: balun, nodes: [p4, p1, p2, tap], impedance_ratio: 2}
  Tsum: {type: transformer, nodes: [p3, 0, tap, 0], ratio: sqrt(1 / 2)}
