def test_the_meter_is_credited_with_the_units_sold(town):
    number = town.add_meter("bvm-domestic", indigent=True)
    meter = town.simulate(number)
    assert town.enter(meter, *town.sell(number, "5400").tokens) == ["accepted"] * 3
    assert meter.credit_kwh == "2240.6"
