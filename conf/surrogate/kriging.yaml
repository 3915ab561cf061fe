name: kriging
kernel: auto  # matern, gaussian or exponential; auto is matern unless gaussian is far likelier
noise_sd: 0   # 0 passes through every run; for a noisy simulator, the sd or auto
