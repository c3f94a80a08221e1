package test

import "testing"

func TestKillLosesNothingThatWasClosed(t *testing.T) {
	t.Parallel()
	newCrashLedger(t).survive(5)
}
