N <-
10L
N_edges <-
19L
node1 <-
c(1L, 2L, 1L, 1L, 2L, 4L, 1L, 2L, 3L, 5L, 2L, 3L, 6L, 4L, 5L, 
4L, 5L, 6L, 8L)
node2 <-
c(2L, 3L, 4L, 5L, 5L, 5L, 6L, 6L, 6L, 6L, 7L, 7L, 7L, 8L, 8L, 
9L, 9L, 9L, 9L)
