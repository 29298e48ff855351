; Can coins of 6, 9 and 20 add up to 43?
(set-logic QF_LIA)
(declare-const a Int)
(declare-const b Int)
(declare-const c Int)
(assert (and (>= a 0) (>= b 0) (>= c 0)))
(assert (= (+ (* 6 a) (* 9 b) (* 20 c)) 43))
(check-sat)
