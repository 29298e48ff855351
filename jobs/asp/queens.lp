% The fewest queens that occupy or attack every square of a board of 16 by 16.
square(1..16, 1..16).
{ queen(X, Y) : square(X, Y) }.
held(row(X); column(Y); rising(X - Y); falling(X + Y)) :- queen(X, Y).
:- square(X, Y), not held(row(X)), not held(column(Y)),
   not held(rising(X - Y)), not held(falling(X + Y)).
#minimize { 1, X, Y : queen(X, Y) }.
#show queen/2.
