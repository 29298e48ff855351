% The fewest triangles of one colour, if each edge between 16 points is red or blue.
point(1..16).
{ red(A, B) } :- point(A), point(B), A < B.
blue(A, B) :- point(A), point(B), A < B, not red(A, B).
#minimize { 1, A, B, C : red(A, B), red(B, C), red(A, C);
            1, A, B, C : blue(A, B), blue(B, C), blue(A, C) }.
#show red/2.
