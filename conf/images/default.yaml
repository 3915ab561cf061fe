# How a micrograph becomes two phases. A binary image or a mask is taken as it is.
threshold: otsu    # otsu, local, a share of white such as 0.4, or a grey level such as 110
phase: bright      # which side of the threshold is phase 1: bright or dark
denoise: 1.0       # standard deviation of the blur before the threshold, in pixels; 0 for none
flatten: true      # even out the lighting before Otsu's threshold
window: 101        # pixels across the neighbourhood of threshold=local
crop: auto         # auto finds an information bar; none; rows at the bottom; [top,bottom,left,right]
resample_to: auto  # the common µm per pixel; auto takes the median of the known sizes; or none
page: all          # of a multi-page TIFF: all (features are averaged) or one page, from 1
