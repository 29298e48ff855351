; Can f return to x after three steps and after five, but not after one?
(set-logic QF_UF)
(declare-sort U 0)
(declare-fun f (U) U)
(declare-const x U)
(assert (= x (f (f (f x))) (f (f (f (f (f x)))))))
(assert (distinct x (f x)))
(check-sat)
