async def test_a_meter_opens_by_click_and_by_keyboard_and_the_page_fits_a_phone(page, refusal, visit):
    from playwright.async_api import expect

    await page.goto(visit(refusal.folder).url)
    await expect(page.locator(".plot.burden .legend")).to_be_visible()
    await expect(page.get_by_role("button", name="Pause")).to_be_disabled()
    for chart, row, name in (("shifts", 12, "b-2"), ("index", 3, "a-3")):
        await page.locator(f".plot.{chart}").scroll_into_view_if_needed()
        area = await page.locator(f".plot.{chart} .nsewdrag").bounding_box()
        await page.mouse.click(
            area["x"] + area["width"] * 0.45, area["y"] + area["height"] * (row + 0.5) / 30
        )
        await expect(page.get_by_role("dialog", name=f"Meter {name}")).to_be_visible()
        await page.keyboard.press("Escape")

    await page.set_viewport_size({"width": 360, "height": 740})
    await page.emulate_media(color_scheme="dark")
    await page.get_by_role("slider").press("Home")
    await expect(page.get_by_role("heading", name="Total load on day 0")).to_be_visible()
    await page.get_by_label("A meter's history").fill("<img src=x>")
    await page.keyboard.press("Enter")
    await expect(page.locator("#not-found")).to_contain_text("<img src=x>")
    await page.get_by_label("A meter's history").fill("a-0")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("dialog")).to_contain_text("deviated 1")
    await expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    assert page.faults == []


async def test_a_live_axis_grows_in_steps_since_plotly_keeps_every_place_of_a_label(page, refusal, visit):
    await page.goto(visit(refusal.folder).url)
    await page.locator(".plot.peak .legend").wait_for()
    ranges = await page.evaluate("""() => [1001, 1200, 1400, 1600].map((day) => {
        const { charts: data } = shown.frame, { target } = charts.cards.cost;
        const costs = data.days.cost.map((_, at) => (at + 1) * day / 30);
        const days = { ...data.days, cost: costs, unshifted: costs };
        drawCost(target, { ...data, days, live: true, plannedDays: 9999, latest: { day } });
        return [target.layout.xaxis.range[1], target.layout.yaxis.range[1]];
    })""")
    assert ranges == [[1499.5, 1500]] * 3 + [[1999.5, 2000]]
