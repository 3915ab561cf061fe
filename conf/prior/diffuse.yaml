# For task=aging: the customary wide normals. With few failures they decide the answer.
name: diffuse
intercept_sd: 1000
slope_sd: 10      # per unit of age; 1000 is the other customary value
components: null  # [a,b] gives this prior to those only; the rest take the default
