// An issuer redeems its coins at par. Once its assets are worth less than its coins, each holder
// who leaves takes more than a fair share, and so gives the rest more reason to leave.

fn start(firm, markets) {
    this.rate = 0.0;
    this.redeemed = 0.0;
}

// Assets for each coin. There is no value once the coins are gone.
fn backing(firm, markets) {
    1.0 + firm.equity / firm.amount("coins")
}

fn outflow(firm, markets) {
    let coins = firm.amount("coins");
    if coins <= 0.0 {
        return;
    }
    let shortfall = max(-firm.equity / coins, 0.0);
    let rate = this.calm_outflow + this.flight * shortfall + this.herding * this.rate;
    this.rate = min(rate * exp(this.noise * firm.normal()), min(this.daily_limit, 1.0));
    this.redeemed += this.rate * coins;
    pay("coins", this.rate * coins)
}

// The cash that it wants to raise.
fn trigger(firm, markets) {
    this.cash_target * firm.amount("coins") + firm.overdue - firm.cash
}

// It expects tomorrow to be like today, and sells for both.
fn sell_short_gilts(firm, markets, need) {
    sell("short_gilts", need + this.rate * firm.amount("coins"))
}

fn coins_redeemed(firm, markets) {
    this.redeemed
}
