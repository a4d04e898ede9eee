type: volterra
