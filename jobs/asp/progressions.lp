% The fewest numbers to drop from 1 to 120 so that no three of the rest are evenly spaced.
{ kept(1..120) }.
:- kept(A), kept(B), A < B, kept(2 * B - A).
#minimize { 1, A : A = 1..120, not kept(A) }.
#show kept/1.
