type: noise
