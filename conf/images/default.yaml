# How a micrograph becomes phases. A binary image or a mask is taken as it is.
segmenter: null      # the segmenter.ckpt of task=segment, in place of the threshold
threshold: otsu      # otsu, local, a share of white such as 0.4, or a grey level such as 110
phase: bright        # which side of the threshold is phase 1: bright or dark
denoise: 1.0         # standard deviation of the blur before the threshold, in pixels; 0 for none
flatten: true        # even out the lighting before Otsu's threshold
window: 101          # pixels across the neighbourhood of threshold=local
ignore_specks: true  # specks and pores have no say in the threshold
phase_labels: null   # [1,2]: the classes that make phase 1; null describes each of 3 or more
ignore_labels: null  # [3]: classes, such as voids, that count as no material
unlabelled: null     # the mask value that means no label, such as 0 round scribbles
ignore_boxes: []     # [[x,y,width,height],...]: lettering or scale bars drawn over the picture
crop: auto           # auto finds an information bar; none; rows at the bottom; [top,bottom,left,right]
crop_frames: true    # auto also cuts frames, and bars on any side
resample_to: auto    # the common µm per pixel; auto takes the median of the known sizes; or none
page: all            # of a multi-page TIFF: all (features are averaged) or one page, from 1
save_masks: false    # true writes masks/ and overlays/, with a file for every image
