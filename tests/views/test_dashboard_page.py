async def test_a_meter_opens_by_click_and_by_keyboard_and_the_page_fits_a_phone(page, refusal, visit):
    from playwright.async_api import expect

    await page.goto(visit(refusal.folder).url)
    await expect(page.locator(".plot.peak .legend")).to_be_visible()
    await expect(page.get_by_role("button", name="Pause")).to_be_disabled()
    for chart, row, name in (("shifts", 12, "b-2"), ("index", 3, "a-3")):
        area = await page.locator(f".plot.{chart} .nsewdrag").bounding_box()
        await page.mouse.click(
            area["x"] + area["width"] * 0.45, area["y"] + area["height"] * (row + 0.5) / 30
        )
        await expect(page.get_by_role("dialog", name=f"Meter {name}")).to_be_visible()
        await page.keyboard.press("Escape")

    await page.set_viewport_size({"width": 360, "height": 740})
    await page.emulate_media(color_scheme="dark")
    await page.get_by_role("slider").press("Home")
    await expect(page.get_by_role("heading", name="Load on day 0")).to_be_visible()
    await page.get_by_label("A meter's history").fill("<img src=x>")
    await page.keyboard.press("Enter")
    await expect(page.locator("#not-found")).to_contain_text("<img src=x>")
    await page.get_by_label("A meter's history").fill("a-0")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("dialog")).to_contain_text("deviated 1")
    await expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
    assert page.faults == []
