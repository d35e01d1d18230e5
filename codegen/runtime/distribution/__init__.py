"""The mean of any function of one average, from the distribution of that average.

What the average has yet to accrue is I. Its density has a step or a spike wherever the whole window
is spent at one level, and is smooth in between. So its range is cut into cells, one round each
level, and each cell is seen from that level: the trouble is then at 0, and stays there.

Read from the top down:

    engine          groups the rows, and refines each group until two solves agree
    solve           one solve: the density in each cell, and the payoff's mean over it
    resolution      how finely a solve looks
    combination     the average, and how fast it accrues
    cells           the levels that an average accrues, and the cells round them
    density         the density in one cell, by Fourier inversion
    characteristic  E e^{iωI} as a cell sees it, from the renewal equation
    stays           the transforms of one stay, which that equation takes
    landmarks       where a payoff has its kinks, steps and peaks
    integral        a payoff times a density, integrated
"""
