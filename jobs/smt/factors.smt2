; Is 60491 the product of two numbers below 256?
(set-logic QF_BV)
(declare-const p (_ BitVec 16))
(declare-const q (_ BitVec 16))
(assert (and (bvult p #x0100) (bvult q #x0100)))
(assert (= (bvmul p q) (_ bv60491 16)))
(check-sat)
