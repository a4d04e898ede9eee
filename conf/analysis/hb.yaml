type: hb
